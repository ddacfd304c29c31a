"""A user's own table: any file with dates, places and a column named for a signal."""
