import pytest

from greenran.cli import main


@pytest.mark.usefixtures("without_pdfs")
def test_the_papers_tables_are_the_same_on_a_cluster(cluster, tmp_path):
    for name, where in (("here", ["--workers", "1"]), ("there", ["--scheduler", cluster.address])):
        with pytest.raises(SystemExit, match="0"):
            main(
                ["paper", "--draws", "1", "--skip", "linf,exhaustive", "--out", str(tmp_path / name), *where]
            )
    assert (tmp_path / "there" / "results.csv").read_text() == (tmp_path / "here" / "results.csv").read_text()
