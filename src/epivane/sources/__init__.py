"""Bytes to observations: the table reader, one file for each publisher, and the downloader."""
