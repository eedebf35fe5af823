import pytest

from benchmarks.papers import backgrounds, subset_sums


def test_the_simulated_county_has_the_papers_moments(real_data):
    totals = backgrounds.allegheny().values.sum(axis=1)
    assert totals.mean(axis=0) == pytest.approx([44.0, 25.9], rel=0.03)
    assert totals.std(axis=0) == pytest.approx([12.1, 7.0], rel=0.08)


def test_subsets_are_more_precise_and_circles_recall_more(real_data, monkeypatch):
    monkeypatch.setattr(subset_sums, "OUTBREAKS", 10)
    monkeypatch.setattr(backgrounds, "PLACES", ["Montgomery"])
    _, accuracy, _ = subset_sums.tables()
    row = next(line for line in accuracy.splitlines() if "Montgomery" in line).split("|")
    precision, recall = ([int(share) for share in cell.split(",")] for cell in row[3:5])
    assert precision[0] < precision[1]
    assert recall[0] > recall[1]
