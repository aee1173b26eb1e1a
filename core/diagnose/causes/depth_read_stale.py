from .rule import Rule


class DepthReadStale(Rule):
    pass
