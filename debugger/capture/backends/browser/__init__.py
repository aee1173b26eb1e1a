"""Captures a web page in the user's own browser. The page is not trusted."""
