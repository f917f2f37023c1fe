"""Drivers that set phase shifters and attenuators."""
