import json

from click.testing import CliRunner

from fastmap.cli.app import app
from fastmap.formats import read
from fastmap.formats.detection import FORMATS
from formats import writers as w


def inspect(tmp_path, text, *options):
    (path := tmp_path / "input").write_text(text)
    return CliRunner().invoke(app, ["inspect", str(path), *options], catch_exceptions=False).output


def test_summary(tmp_path):
    truth = w.cross("f1", 4)
    lines = inspect(tmp_path, w.mappoly(truth)).splitlines()
    rows = {line[:15].strip(): line[15:] for line in lines}
    assert (rows["Format"], rows["Parents"]) == ("mappoly", "'P1', 'P2'")
    assert rows["Markers"].startswith("60: ") and rows["Individuals"].startswith("80: ")
    assert (rows["Ploidy"], rows["Population"]) == ("4 (inferred)", "f1 (inferred)")
    assert rows["Missing rate"] == f"{(truth.dosages < 0).mean():.1%}"
    assert "ploidy + 1" in rows["Note"]


def test_json_does_not_count_dominant_calls_as_missing(tmp_path):
    text = "marker,a,b,c,d\nx,A,C,C,?\n"
    facts = json.loads(inspect(tmp_path, text, "--json", "--population", "f2"))
    assert (facts["missing_rate"], facts["likelihoods"], facts["inferred"]) == (0.25, True, [])
    assert any("4 individuals" in warning for warning in facts["warnings"])


def test_help_lists_every_format():
    (option,) = (own for own in app.commands["inspect"].params if own.name == "format")
    assert all(name in option.help and name in read.__doc__ for name in FORMATS)
