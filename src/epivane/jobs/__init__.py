"""Work that joins the store to the questions: importing, fetching, resuming and the weekly report."""
