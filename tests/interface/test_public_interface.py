from pathlib import Path

from public_interface import facts

PROMISED = set(Path(__file__).with_name("promised.txt").read_text().splitlines())


def test_no_promised_name_argument_or_flag_is_gone():
    assert sorted(PROMISED - set(facts())) == []


def test_whatever_is_public_is_promised():
    assert sorted(set(facts()) - PROMISED) == [], "add these lines to promised.txt, or make them private"
