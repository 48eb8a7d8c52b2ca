"""Catalogue formats, each read in chunks and by column."""
