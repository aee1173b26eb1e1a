from .rule import Rule


class DepthReadMismatch(Rule):
    pass
