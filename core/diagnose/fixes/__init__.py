"""Edits to a scene that several causes try, and the code for any edit in each engine."""
