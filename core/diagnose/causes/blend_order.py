from .rule import MessageArgs, ReplayRule


class BlendOrder(ReplayRule):
    def message(self, args: MessageArgs) -> str:
        return ""
