import numpy as np
import pytest

from meshreel.bitstream.entropy import ONE, Decoder, Encoder
from meshreel.support.errors import FormatError


def random_call(rng):
    """Return a method's name, and its arguments with the value and without."""
    value = int(rng.integers(-(2**62), 2**62)) >> int(rng.integers(63))
    count = int(rng.integers(1, 2**32, endpoint=True)) >> int(rng.integers(32)) or 1
    mean, spread = (int(number) >> int(rng.integers(40)) for number in rng.integers(0, 2**40, 2))
    return [
        ("flag", ("f",), bool(rng.random() < 0.02), ()),
        ("uniform", (count,), value % count, ()),
        ("number", ("n",), abs(value), ()),
        ("signed", ("s",), value, ()),
        ("near", ("r",), value >> 30, (-mean, spread)),
        ("real", (), float(np.float32(value)), ()),
    ][rng.integers(6)]


@pytest.mark.parametrize("seed", range(30))
def test_any_sequence_of_values_round_trips(seed):
    rng = np.random.default_rng(seed)
    calls = [random_call(rng) for _ in range(seed * 20)]
    encoder = Encoder()
    for name, before, value, after in calls:
        assert getattr(encoder, name)(*before, value, *after) == value
    decoder = Decoder(encoder.finish())
    for name, before, value, after in calls:
        assert getattr(decoder, name)(*before, 0, *after) == value


def test_a_carry_crosses_a_long_run_of_full_bytes():
    # Decoding 0x80 0x00 0x00 ... gives values that hug the middle from below, until the last carries.
    target = b"\x80" + bytes(40) + b"\x01"
    decoder, encoder = Decoder(target), Encoder()
    for _ in range(300):
        encoder.uniform(3, decoder.uniform(3, 0))
    assert encoder.finish()[:41] == target[:41]


@pytest.mark.parametrize("spread", [0.3, 2, 50, 10_000])
def test_values_near_their_prediction_cost_little_more_than_their_entropy(spread):
    values = np.rint(np.random.default_rng(0).laplace(0, spread, 3000)).astype(int)
    encoder = Encoder()
    for value in values.tolist():
        encoder.near("value", value, 0, int(spread * ONE))
    edges = np.abs(values)[:, None] + [-0.5, 0.5]
    cumulative = 0.5 + 0.5 * np.sign(edges) * (1 - np.exp(-np.abs(edges) / spread))
    assert 8 * len(encoder.finish()) < 1.02 * -np.log2(np.diff(cumulative)).sum()


def test_a_bfloat16_takes_two_bytes():
    encoder = Encoder()
    for step in range(1, 101):
        encoder.real(step / 64)
    assert len(encoder.finish()) <= 202


def test_an_endless_number_is_refused():
    with pytest.raises(FormatError, match="too long"):
        Decoder(b"").number("n", 0)
