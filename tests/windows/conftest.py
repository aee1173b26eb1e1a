"""These tests run Windows programs. On Linux, `dev.py windows` runs them under Wine."""

import sys

collect_ignore_glob = [] if sys.platform == "win32" else ["test_*.py"]
