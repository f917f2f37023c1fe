"""Element patterns from solvers and chambers, all in one convention: rE about a common origin."""

from hil.formats.patterns.loading import read_patterns

__all__ = ["read_patterns"]
