"""Prints each figure beside its target, and remembers whether any was missed."""


class Targets:
    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, name: str, value: float, target: float) -> None:
        self._show(name, value, f"at least {target:g}", value >= target)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._show(name, value, f"at most {target:g}", value <= target)

    def _show(self, name: str, value: float, target: str, met: bool) -> None:
        self.missed += not met
        print(f"{name}: {value:.4g} (target: {target}): {'met' if met else 'MISSED'}", flush=True)

    @property
    def exit_code(self) -> int:
        return 1 if self.missed else 0
