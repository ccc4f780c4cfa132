import html
import re
import subprocess
import sys

import pytest

import bayes_pp as bp
from bayes_pp.cli import main
from bayes_pp.report import network_data
from bayes_pp.report.page import report_bytes
from bayes_pp.results.posteriors import COMPARISONS
from tests.plots import town


@pytest.fixture(scope="module")
def page():
    return report_bytes(town.results()).decode()


@pytest.fixture
def folder(tmp_path):
    town.results().save(tmp_path)
    return tmp_path


def words(page, section):
    markup = re.search(f'<section id="{section}".*?</section>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", markup)).split())


def test_every_printed_sentence_is_on_the_page_without_its_script(page):
    text = (words(page, "summary") + words(page, "alike")).lower()
    for line in repr(town.results()).splitlines():
        sentence = line.partition(": ")[2] if line.startswith(" ") else line
        assert sentence.lower() in text


def test_what_was_left_out_is_listed_with_reasons(page):
    text = words(page, "left-out")
    assert "duplicate row 1,234" in text
    assert f"Café Corner {town.LATE} 2024-04-01 2024-04-14 14 0 not yet open" in text
    assert "sparse too few trips: 2 trips" in text
    assert "<i>april.csv</i> looks odd" in text


def test_the_page_holds_no_users_markup_and_no_folder_names(page):
    assert page.count("</script>") == 3
    assert "<img src=x" not in page and "<i>april" not in page
    assert "april.csv" in words(page, "terms") and "/private/folder" not in page


def test_separate_towns_become_areas():
    placed = list(town.events().stations.dropna().index)
    assert network_data.areas(town.results()) == []
    assert sorted(network_data.areas(town.two_towns())) == sorted([placed[:5], placed[5:]])


def test_the_command_rebuilds_the_same_page_without_heavy_imports(folder, page):
    code = (
        "import sys; from bayes_pp.cli import app; app(sys.argv[1:], standalone_mode=False); "
        "print({'pymc', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, "report", str(folder)]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert str(folder / "report.html") in said[0]
    assert said[1] == "set()"
    rebuilt = (folder / "report.html").read_text(encoding="utf-8")
    assert words(rebuilt, "summary") == words(page, "summary")


def test_a_damaged_comparison_is_left_out_with_a_warning(folder):
    path = COMPARISONS.path(folder, town.events()[town.STATION])
    path.parent.mkdir()
    path.write_text("{")
    with pytest.warns(bp.BayesPPWarning, match="The report leaves it out"):
        assert b'"comparisons":[]' in report_bytes(bp.load(folder))


def test_a_folder_without_results_is_one_message(tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["report", str(tmp_path / "absent")])
    assert stopped.value.code == 1
    assert "no fit.nc here" in capsys.readouterr().err
    assert not (tmp_path / "absent").exists()
