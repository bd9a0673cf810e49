"""`compare` against plain definitions, on every kind of source, and as a command."""

import gzip
import io
import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kendalltau
from sklearn.metrics import adjusted_rand_score

from fastmap.cli.compare import compare as command
from fastmap.comparison import compare
from fastmap.errors import InputError, SettingsError
from fastmap.pipeline import build_map
from fastmap.simulation import simulate

quick = settings(derandomize=True, max_examples=100, deadline=None)


def table(*groups):
    """A map from one string of one-letter markers for each group."""
    rows = [(m, g, p) for g, markers in enumerate(groups, 1) for p, m in enumerate(markers)]
    return pd.DataFrame(rows, columns=["marker", "group", "position_cm"])


@quick
@given(st.lists(st.tuples(*[st.integers(0, top) for top in (2, 6, 2, 6)]), min_size=1, max_size=40))
def test_tau_and_ari_match_their_definitions(rows):
    group, x, chromosome, y = zip(*rows, strict=True)
    net, pairs = {}, 0
    for (g1, x1, c1, y1), (g2, x2, c2, y2) in combinations(rows, 2):
        pairs += c1 == c2 and y1 != y2
        if (g1, c1) == (g2, c2):
            net[g1, c1] = net.get((g1, c1), 0) + np.sign(x1 - x2) * np.sign(y1 - y2)
    names = range(len(rows))
    ours = {"marker": names, "group": group, "position_cm": x}
    summary = compare(ours, {"marker": names, "chromosome": chromosome, "position": y}).summary
    assert summary["tau"] == pytest.approx(sum(map(abs, net.values())) / max(pairs, 1))
    assert summary["ari"] == pytest.approx(adjusted_rand_score(group, chromosome))
    assert compare(ours, ours).summary["ordering_accuracy"] == 1


def test_each_groups_tau_is_kendalls():
    cross = simulate(markers=9000, chromosomes=3, individuals=1)
    truth = cross.truth
    noisy = truth["position"] + np.random.default_rng(0).normal(0, 5, 9000)
    noisy[truth["chromosome"] == "2"] *= -1
    groups = compare(truth | {"position": noisy}, cross).groups
    assert groups["reversed"].tolist() == [False, True, False]
    for name, tau in zip(groups["chromosome"], groups["tau"], strict=True):
        on = truth["chromosome"] == name
        assert tau == pytest.approx(abs(kendalltau(noisy[on], truth["position"][on])[0]), abs=1e-6)


def test_a_worked_example():
    result = compare(table("acbd", "gfe", "z"), table("abcd", "efgh"))
    # Adjacent pairs: bc, ef and fg in both; ac and bd in one; ab and cd in the other.
    assert result.summary == pytest.approx(
        {
            "groups": 3, "chromosomes": 2, "shared_markers": 7, "placed": 7 / 8,
            "grouping_accuracy": 1 / 2, "ari": 1, "ordering_accuracy": 1 / (1 + 4 / 7),
            "tau": (4 + 3) / (6 + 3), "length_cm": 5, "other_length": 6,
        }
    )  # fmt: skip
    assert result.groups["chromosome"].tolist() == ["1", "2", ""]
    np.testing.assert_allclose(result.groups["tau"], [4 / 6, 1, np.nan])


def test_markers_that_the_other_map_ties_have_no_wrong_order():
    other = table("abcd").assign(position_cm=[0, 1, 1, 2])
    for order in ("abcd", "acbd", "dbca"):
        summary = compare(table(order), other).summary
        assert summary["ordering_accuracy"] == summary["tau"] == 1


CSV = "marker,group,position_cm\n007,1,0\n'=b,1,2.5\né,2,0\nd,2,4\nlost,,\n"
EXPECTED = {"marker": ["007", "=b", "é", "d"], "lg": [1, 1, 2, 2], "cM": [0, 2.5, 0, 4]}
FILES = {
    "csv": CSV.encode(),
    "gzip": gzip.compress(CSV.encode()),
    "excel": ("\n" + CSV).replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": CSV.replace(",", "\t").encode("utf-16"),
    "semicolons": CSV.replace(",", ";").replace(".", ",").encode("cp1252"),
    "spaces": "group marker  cM \n1 007 0\n1 =b  2.5\n2 é 0\n 2 d 4\n".encode(),
    "with a genome": "Marker,chromosome,position_bp,group,position_cm\n"
    "007,x,9,1,0\n=b,x,1,1,2.5\né,x,5,2,0\nd,,,2,4\n".encode(),
    "mstmap": ";number of linkage groups: 2\n\ngroup lg0\n;BEGINOFGROUP\n007\t0.000\n=b\t2.500\n"
    ";ENDOFGROUP\n\ngroup lg1\n;BEGINOFGROUP\né\t0.000\nd\t4.000\n;ENDOFGROUP\n".encode(),
    "joinmap": "; a map\ngroup 1 ; first\n007  0.0 ; 1\n=b  2.5 ; 2\n\nGroup 2\né 0\nd 4".encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_files_of_each_kind_give_the_same_map(tmp_path, kind):
    (tmp_path / "map").write_bytes(FILES[kind])
    assert compare(tmp_path / "map", EXPECTED).summary == compare(EXPECTED, EXPECTED).summary


def test_simulations_folders_and_frames_are_maps(tmp_path):
    cross = simulate(markers=60, chromosomes=12, individuals=2)
    cross.save(tmp_path, compress=True)
    for source in (tmp_path, str(tmp_path), pd.DataFrame(cross.truth).set_index("marker")):
        result = compare(source, cross)
        assert result.summary["tau"] == result.summary["placed"] == 1
        assert result.summary["length_cm"] == pytest.approx(cross.length_cm)
        assert result.groups["group"].tolist() == [str(c) for c in range(1, 13)]


def test_a_built_map_and_its_folder_score_alike(tmp_path):
    cross = simulate(population="dh", markers=60, chromosomes=2, spacing="even")
    built = build_map(cross.genotypes)
    built.save(tmp_path)
    summary = compare(built, cross).summary
    assert summary["ari"] == 1 and summary["tau"] > 0.95
    assert compare(tmp_path, cross).summary == pytest.approx(summary, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"marker,group,position\n", "places no markers"),
        (b"marker,P1,P2\na,0,1\n", "no column named group"),
        (b"marker,group,position\na,1,0\nb,1,far\n", "line 3: the position 'far'"),
        (b"marker,group,position\na,1,inf\n", "line 2: the position 'inf'"),
        (b"marker,group,position\na,1,0\na,2,0\n", "line 3: marker 'a' is also on line 2"),
        (b"marker,group,position\na,1\n", "line 2: the row has 2 columns, but the header has 3"),
        (b"marker,group,position\nq,1,0\n", "share no marker"),
        (b"group 1\na\n", "line 2: expected a marker and its position"),
        (gzip.compress(CSV.encode())[:-9], "the compressed file is cut short"),
    ],
)
def test_bad_files_are_named_with_the_place(tmp_path, content, message):
    (tmp_path / "map").write_bytes(content)
    with pytest.raises(InputError, match=message):
        compare(tmp_path / "map", table("ab"))


def test_what_is_no_map_is_refused(tmp_path):
    for source, message in [
        (tmp_path, "holds no map"),
        (tmp_path / "x", "cannot read"),
        (3, "int"),
    ]:
        with pytest.raises(InputError, match=message):
            compare(table("ab"), source)


@quick
@given(st.sampled_from(list(FILES.values())), st.integers(0, 120), st.binary(max_size=6))
def test_damaged_files_give_a_score_or_our_error(tmp_path_factory, content, place, damage):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:place] + damage + content[place + 2 :])
    try:
        assert 0 <= compare(path, EXPECTED).summary["tau"] <= 1
    except InputError as error:
        assert str(path) in str(error) or "share no marker" in str(error)


def test_plot_turns_agreement_into_a_diagonal_and_keeps_names_plain():
    ours = table("hgfe", "abcd", "z").replace({"group": {1: r"$\nonsense{$"}})
    figure = compare(ours, table("abcd", "efgh")).plot()
    figure.savefig(io.BytesIO(), format="png")
    x, y = figure.axes[0].lines[0].get_data()
    assert len(x) == 8 and np.array_equal(np.argsort(x), np.argsort(y))


def test_command(tmp_path):
    table("acbd", "z").replace({"group": {1: "[/b]"}}).to_csv(tmp_path / "a.csv")
    table("abcd").to_csv(tmp_path / "b.csv")
    maps = [str(tmp_path / "a.csv"), str(tmp_path / "b.csv")]
    text = CliRunner().invoke(command, [*maps, "--plot", str(tmp_path / "p.svg")]).output
    assert "[/b]" in text and "0.6667" in text
    assert "<svg" in (tmp_path / "p.svg").read_text()
    result = json.loads(CliRunner().invoke(command, [*maps, "--json"]).output)
    assert [group["tau"] for group in result["per_group"]] == [None, pytest.approx(2 / 3)]
    assert isinstance(
        CliRunner().invoke(command, [*maps, "--plot", maps[0]]).exception, SettingsError
    )
