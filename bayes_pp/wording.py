"""Numbers and times as they read in a sentence."""


def plural(count: int, noun: str) -> str:
    """``plural(1200, "trip")`` is ``"1,200 trips"``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str]) -> str:
    """``listed(["a", "b", "c"])`` is ``"a, b and c"``."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def clock(hours: float) -> str:
    """``clock(7.5)`` is ``"7:30"``."""
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour}:{minute:02d}"
