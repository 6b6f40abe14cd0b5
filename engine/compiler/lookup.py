"""Read a row of a series in `models.series`'s table."""

from .lanes import TRUTH, Routine, Value


def look_up(routine: Routine, offset: Value, time: Value, field: int) -> Value:
    """Lanes mostly ask for the same row, so one search serves all those that do."""
    offsets, times, result = routine.variable(offset), routine.variable(time), routine.variable(0)
    remaining = routine.variable(routine.everywhere().packed())
    with routine.loop() as go_on_while:
        flags = remaining.get()
        go_on_while(flags > 0)
        lane = flags.wrap(routine.builder.cttz(flags.raw, TRUTH(1)))
        series, wanted = routine.table + offsets[lane].truncated(), times[lane]
        rows, width = series + 2, series[1].truncated()
        low, high = routine.variable(routine.whole(0)), routine.variable(series[0].truncated() - 1)
        with routine.loop() as searching:
            searching(high.get() - low.get() > 1)
            middle = (low.get() + high.get()) >> 1
            reached = rows[middle * width] <= wanted
            low.set(middle, reached)
            high.set(middle, ~reached)
        alike = offset.equals(routine.reals(offsets[lane])) & time.equals(routine.reals(wanted))
        result.set(routine.reals(rows[low.get() * width + field]), alike)
        remaining.set(flags & (flags - 1) & (alike.packed() ^ -1))
    return result.get()
