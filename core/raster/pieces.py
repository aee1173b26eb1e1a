"""Another name for `records.concatenate_records`."""

from .records import concatenate_records as joined

__all__ = ["joined"]
