import pytest
from browser import chromium
from programs import missing
from shop import Shop, Visitor

from meshreel.tools.publish import dav1d, script


@pytest.fixture(scope="session")
def wasm(tmp_path_factory):
    """Through the real npm, but not into the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dav1d, "_cache_folder", lambda: tmp_path_factory.mktemp("cache"))
        try:
            return dav1d.find_dav1d().wasm
        except dav1d.Unavailable as cause:
            missing(cause)


@pytest.fixture(scope="session")
def player_files(wasm):
    return {entry: script.joined(entry).encode() for entry in script.ENTRIES} | {"dav1d.wasm": wasm}


@pytest.fixture(scope="module")
def driver():
    with chromium() as browser:
        yield browser


@pytest.fixture
def shop(player_files):
    with Shop(player_files) as server:
        yield server


@pytest.fixture
def visitor(driver, shop):
    driver.get_log("browser")
    yield Visitor(driver, shop)
    assert [line["message"] for line in driver.get_log("browser") if "Uncaught" in line["message"]] == []
    driver.get("about:blank")
