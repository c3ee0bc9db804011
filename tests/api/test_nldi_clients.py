"""The real client packages, pointed at a server on loopback."""

import pytest

from tests.support.networks import CRS, lonlat
from tests.support.sites import valley, write_table
from watershed.importers.sites.loading import load_sites


@pytest.fixture
def address(live_server, preload, tmp_path, monkeypatch):
    monkeypatch.setenv("HYRIVER_CACHE_DISABLE", "true")
    monkeypatch.setenv("HYRIVER_CACHE_NAME", str(tmp_path / "cache.sqlite"))
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    monkeypatch.chdir(tmp_path)
    preload(valley("1234"))
    rows = [["id", "lon", "lat"], ["USGS-01", *lonlat(0.5, 0.4)], ["USGS-02", *lonlat(1.75, 0.6)]]
    load_sites("net", "nwissite", write_table(tmp_path / "gauges.csv", *rows))
    return f"{live_server.url}/nldi/net"


def km2(frame):
    return (frame.to_crs(CRS).area / 1e6).round(2).tolist()


def test_pynhd(address):
    from pynhd import NLDI
    from pynhd.exceptions import ZeroMatchedError

    class Local(NLDI):
        def _update_base_url(self):
            self.base_url = address

    nldi = Local()
    assert list(nldi.valid_fsources) == ["comid", "nwissite"]
    assert nldi.getfeature_byid("nwissite", "USGS-02").comid.tolist() == ["2"]
    assert nldi.getfeature_byid("comid", ["1", "4"]).geom_type.tolist() == ["LineString"] * 2
    assert km2(nldi.get_basins(["01", "02"])) == [1, 2]
    with pytest.warns(UserWarning, match="1 of 2 requests failed"):
        assert km2(nldi.get_basins([3, 99], fsource="comid", simplified=False)) == [4]

    def lines(navigation, **options):
        return nldi.navigate_byid("nwissite", "USGS-02", navigation, "flowlines", **options)

    assert lines("upstreamMain").nhdplus_comid.tolist() == ["2", "1"]
    trimmed = lines("downstreamDiversions", trim_start=True, stop_comid=2).to_crs(CRS)
    assert trimmed.length.round().tolist() == [250, 1000]
    sites = nldi.navigate_byid("comid", 3, "upstreamTributaries", "nwissite", distance=1)
    assert sites.identifier.tolist() == ["USGS-02"]
    point = lonlat(2.5, 1.2)
    assert (
        nldi.comid_byloc(point).comid.tolist() == nldi.feature_byloc(point).comid.tolist() == ["4"]
    )
    assert len(nldi.navigate_byloc(point, "downstreamMain", "flowlines")) == 2
    with pytest.raises(ZeroMatchedError):
        nldi.navigate_byid("comid", 4, "upstreamMain", "nwissite")
    with pytest.raises(ZeroMatchedError):
        nldi.feature_byloc(lonlat(50, 50))


def test_dataretrieval(address, monkeypatch):
    import dataretrieval
    from dataretrieval import nldi

    monkeypatch.setattr(nldi, "_AVAILABLE_DATA_SOURCES", None)
    local = nldi.NldiConfiguration(base_url=f"{address}/linked-data", retries=0)
    with dataretrieval.configure(local):
        assert sorted(nldi.get_flowlines("UT", comid=3).nhdplus_comid) == list("1234")
        gauge = {"feature_source": "nwissite", "feature_id": "USGS-01"}
        assert nldi.get_flowlines("DM", 1, **gauge).nhdplus_comid.tolist() == ["1", "2"]
        assert km2(nldi.get_basin("comid", "3")) == [4]
        assert km2(nldi.get_basin(**gauge)) == [1]
        assert nldi.get_features(**gauge).measure.tolist() == [50]
        below = nldi.get_features(data_source="nwissite", navigation_mode="DM", **gauge)
        assert below.identifier.tolist() == ["USGS-01", "USGS-02"]
        assert nldi.get_features(data_source="nwissite", navigation_mode="UM", comid=4).empty
        lon, lat = lonlat(2.5, 1.2)
        assert nldi.get_features(lat=lat, long=lon).comid.tolist() == ["4"]
        assert len(nldi.get_features_by_data_source("nwissite")) == 2
        with pytest.raises(dataretrieval.DataRetrievalError):
            nldi.get_basin("comid", "99")
