"""`greenran/Sleep-v0` for Gymnasium: the agent names the RRHs each period, and greenran does the rest."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "greenran.gym needs Gymnasium: install greenran with its `gym` extra"
    ) from error

from greenran.gym.environment import SleepEnv

__all__ = ["SleepEnv"]

gymnasium.register("greenran/Sleep-v0", entry_point="greenran.gym:SleepEnv")
