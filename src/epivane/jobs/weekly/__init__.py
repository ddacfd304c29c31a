"""The weekly report: from a store or observations, through the five questions, to one page."""
