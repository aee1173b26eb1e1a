"""Facts about one view of a scene: the replay, the conflicts in it, and what each draw is for."""
