"""Byte links to devices, and lines of text over them."""
