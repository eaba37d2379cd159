"""The long campaigns, briefly."""

from tests.campaigns import faulty_link, long_run
from tests.interpreters import needs_micropython


def test_the_loss_reported_is_the_loss_injected():
    tally = faulty_link.run(20_000, seed=7)
    assert tally.injected_samples > 0 < tally.injected_records
    assert tally.ok, tally


@needs_micropython
def test_past_every_wrap_nothing_is_lost_and_the_heap_is_as_it_was(tmp_path):
    recorded, (heap_before, heap_after) = long_run.run(70, tmp_path / "a.myo")
    assert (recorded.lost_samples, recorded.lost_results, recorded.failure) == (0, 0, None)
    assert {window.status for window in recorded.windows} == {"ok"}
    assert heap_before == heap_after > 0
