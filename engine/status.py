"""How the solve of one parameter set ended."""

from enum import IntEnum

ENDLESS_CURE = "Let each event move its states well clear of its condition, and of those of the others."


class Status(IntEnum):
    SOLVED = 0
    UNDEFINED_START = 1
    STALLED = 2
    OUT_OF_STEPS = 3
    # These two ask for another try, and never reach the user.
    STIFF = 4
    HISTORY_FULL = 5
    DISPUTED = 6
    ENDLESS_EVENTS = 7
    NO_REST = 8

    @property
    def reason(self) -> str:
        return {
            Status.SOLVED: "solved",
            Status.UNDEFINED_START: "an initial value, a rate or a delay is not a valid number at t = 0",
            Status.STALLED: "the solution blows up, or a rate becomes undefined",
            Status.ENDLESS_EVENTS: "events fire without end",
            Status.NO_REST: "the model never comes to rest, so it has no equilibrium to start from",
            Status.DISPUTED: "the two methods disagree even at the closest tolerance, starting",
        }.get(self, "the step budget ran out")
