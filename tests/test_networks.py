import json
from itertools import combinations

import networkx as nx
import pandapower as pp
import pandapower.topology as top
import pytest

from pp_restoration import InputError, networks


@pytest.fixture(scope="module")
def studies():
    return {name: networks.load(name) for name in networks.names()}


def test_the_papers_studies_are_listed_but_not_their_shared_day():
    assert {"gilani37", "gilani118", "gilani118_all_switches"} <= set(networks.names())
    assert "reference_day" not in networks.names()


def test_gilani37_has_the_papers_units_switches_and_daily_demand(studies):
    study = studies["gilani37"]
    net, scenarios = study.net, study.scenarios
    generators = net.sgen[net.sgen.type == "DG"]
    assert generators.max_p_mw.tolist() == [0.505, 0.405, 0.24]
    assert generators.max_q_mvar.tolist() == [0.092, 0.395, 0.343]
    assert generators.grid_forming.tolist() == [True, True, False]
    assert net.switch.closed.value_counts().to_dict() == {True: 12, False: 6}
    assert net.line.name[study.outages["line"]].tolist() == ["701-702"]
    days = zip(scenarios.probabilities, scenarios.profiles, strict=True)
    assert sum(p * day["load", "p_mw"].to_numpy().sum() for p, day in days) == pytest.approx(33.303)


def test_gilani118_gives_zhangs_published_load_losses_and_lowest_voltage():
    net = networks.load("gilani118").net
    net.ext_grid["vm_pu"] = 1.0
    net.sgen["in_service"] = False
    pp.runpp(net, numba=False)
    assert (net.load.p_mw.sum(), net.load.q_mvar.sum()) == pytest.approx((22.71, 17.04), abs=0.005)
    assert net.res_line.pl_mw.sum() == pytest.approx(1.29809, abs=1e-5)
    assert net.res_bus.vm_pu.min() == pytest.approx(0.8688, abs=1e-4)


def test_a_variant_takes_from_its_base_what_it_does_not_replace(studies):
    base, variant = studies["gilani118"], studies["gilani118_all_switches"]
    assert variant.net.load.equals(base.net.load)
    assert sorted(variant.net.switch.element) == list(range(132))
    assert (len(base.outages["line"]), len(variant.outages["line"])) == (13, 7)


def test_every_study_is_radial_and_its_outages_exist(studies):
    for study in studies.values():
        assert nx.is_tree(top.create_nxgraph(study.net))
        assert all(set(found) <= set(study.net[table].index) for table, found in study.outages.items())


@pytest.mark.parametrize(("name", "most"), [("gilani37", 0), ("gilani118", 2)])
def test_drawings_have_few_crossings(studies, name, most):
    net = studies[name].net
    place = {bus: complex(*json.loads(geo)["coordinates"]) for bus, geo in net.bus.geo.items()}
    lines = [(place[a], place[b]) for a, b in zip(net.line.from_bus, net.line.to_bus, strict=True)]

    def parts(line, other):
        sides = [((end - line[0]) / (line[1] - line[0])).imag for end in other]
        return sides[0] * sides[1] < -1e-12

    assert len(set(place.values())) == len(net.bus)
    assert sum(parts(a, b) and parts(b, a) for a, b in combinations(lines, 2)) <= most


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    files = {
        "study.toml": "f_hz = 50\n[outages]\ntrafo = [4]\n[columns]\nload = { priority = 2.0 }",
        "bus.csv": "index,vn_kv\n5,20\n2,0.4",
        "ext_grid.csv": "index,bus\n0,5",
        "trafo.csv": "index,hv_bus,lv_bus,sn_mva,vn_hv_kv,vn_lv_kv,vkr_percent,vk_percent,pfe_kw,i0_percent\n"
        "4,5,2,0.4,20,0.4,1,6,0,0",
        "gen.csv": "index,bus,p_mw\n1,2,0.01",
        "load.csv": "index,bus,p_mw\n7,2,0.1",
        "forecast.csv": "hour,load_mean_pu,load_std_pu\n1,1,0\n2,2,0",
        "factors.csv": "scenario,probability,step,load\n0,.2,0,1\n0,.2,1,2\n1,.5,0,3\n1,.5,1,4\n2,.3,0,5\n2,.3,1,6",
    }
    (tmp_path / "tiny").mkdir()
    for name, text in files.items():
        (tmp_path / "tiny" / name).write_text(text)
    monkeypatch.setattr("pp_restoration.bundled.ROOT", tmp_path)
    return tmp_path / "tiny"


def test_adding_a_folder_adds_a_study(tiny):
    study = networks.load("tiny")
    assert networks.names() == ["tiny"]
    assert study.outages == {"trafo": [4]}
    assert (study.net.trafo.lv_bus[4], study.net.gen.bus[1], study.net.load.priority[7]) == (2, 2, 2)
    assert study.scenarios.probabilities == [0.2, 0.5, 0.3]


def test_a_small_version_keeps_the_likeliest_scenarios_and_the_chosen_steps(tiny):
    study = networks.load("tiny", scenarios=2, steps=slice(1, 2))
    assert study.scenarios.probabilities == pytest.approx([5 / 8, 3 / 8])
    assert [day["load", "p_mw"].loc[0, 7] for day in study.scenarios.profiles] == pytest.approx([0.4, 0.6])
    assert study.forecast.load_mean_pu.tolist() == [2]


def test_a_misnamed_table_is_not_skipped(tiny):
    (tiny / "load.csv").rename(tiny / "loads.csv")
    with pytest.raises(InputError, match="did you mean 'load'"):
        networks.load("tiny")


@pytest.mark.parametrize("steps", [slice(5, 9), slice(0, 2, 2), slice(0.5, 2), 1])
def test_bad_sizes_are_listed_together(tiny, steps):
    with pytest.raises(InputError) as error:
        networks.load("tiny", scenarios=4, steps=steps)
    assert [problem.table for problem in error.value.problems] == ["scenarios", "steps"]


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'gilani37'"):
        networks.load("Gilani 37")
