"""Drivers for bench instruments."""
