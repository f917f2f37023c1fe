"""The import path that release 0.1.0 gave to ``hil.wire_trace``."""

from hil.wire_trace import Event, Kind, Trace, TraceWriter, is_text, read_trace

__all__ = ["Event", "Kind", "Trace", "TraceWriter", "is_text", "read_trace"]
