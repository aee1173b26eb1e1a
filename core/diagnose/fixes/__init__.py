"""Candidate fixes that several causes share, how their edits change a scene, and the code for them in each engine."""
