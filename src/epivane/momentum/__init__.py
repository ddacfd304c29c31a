"""Is it speeding up? Panel GMM, the surveillance table and Rt."""
