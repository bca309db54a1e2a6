import numpy as np
import pytest

from ddkl import scoring
from ddkl.episode import Episode
from ddkl.scoring import Affine, Hold, Windows, field_scores, field_windows, one_step_error


def linear_run(samples, seed):
    commands = np.random.default_rng(seed).uniform(-1, 1, (samples, 2))
    velocities = np.zeros((samples, 3))
    for k, (left, right) in enumerate(commands[:-1]):
        velocities[k + 1] = 0.9 * velocities[k] + [left + right, 0.1 * left, right - left] + 0.01
    return Episode(velocities, commands)


def test_v_is_the_mean_squared_length_of_the_error():
    episode = Episode(np.array([[0.0, 0, 0], [3, 4, 0], [3, 4, 1]]), np.zeros((3, 2)))
    assert one_step_error(Hold(), [episode]) == pytest.approx((25 + 1) / 2)


def test_no_window_spans_two_episodes():
    still = [Episode(np.full((n, 3), float(n)), np.ones((n, 2))) for n in (30, 2, 40)]
    windows = Windows.cut(still, steps=7, past=3)
    assert len(windows) == (30 - 9) + (40 - 9)
    assert not windows.errors(Hold()).any()


def test_the_affine_fit_recovers_a_linear_boat():
    affine = Affine.fit([linear_run(50, 0), linear_run(50, 1)])
    assert field_scores(affine, [linear_run(200, 2)], 0.1).mean() < 1e-10


def test_the_field_score_is_the_one_written_out_by_hand(monkeypatch):
    monkeypatch.setattr(scoring, "BATCH", 4)
    episode = linear_run(300, 3)
    episode.commands[100:180] = 0.05
    v, u = episode.velocities, episode.commands
    predictor = Affine(np.random.default_rng(0).normal(0, 0.05, (6, 3)))
    own, held = [], []
    for k in range(4, 280, 10):
        if np.abs(u[k : k + 20]).max() > 0.05:
            predicted = predictor.predict_many(v[None, k - 4 : k + 1], u[None, k - 4 : k + 20])
            own.extend(predicted[0] - v[k + 1 : k + 21])
            held.extend(v[k] - v[k + 1 : k + 21])
    expected = np.sqrt(np.mean(np.square(own), 0) / np.mean(np.square(held), 0)).mean()
    assert len(field_windows([episode], 0.1)) == len(own) / 20 == 22
    assert field_scores(predictor, [episode], 0.1).mean() == pytest.approx(expected)
    assert field_scores(Hold(), [episode], 0.1).mean() == 1


@pytest.mark.filterwarnings("error")
def test_a_predictor_that_runs_away_scores_infinity():
    assert field_scores(Affine(np.full((6, 3), 1e40)), [linear_run(100, 0)], 0.1).mean() == np.inf
