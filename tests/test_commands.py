import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import yaml

import aeq_hierarchical as ah
from aeq_hierarchical.cli import main
from aeq_hierarchical.project.procedure import NAME


def test_init_check_and_run_on_sioux_falls(sioux_falls, capsys):
    assert main(["init", str(sioux_falls)]) == 0
    road = ah.Model.read(sioux_falls / "hierarchy.toml").layers["road"]
    assert (road.time.field, road.vdf.beta.field, road.through_centroids) == ("free_flow_time", "power", True)
    assert main(["check", str(sioux_falls)]) == 0
    assert "road: 76 directed links; joins 552 of 552 pairs of zones" in capsys.readouterr().out
    assert not (sioux_falls / "results_database.sqlite").exists()

    done = subprocess.run(
        [sys.executable, "-m", "aeq_hierarchical", "run", sioux_falls, "--json"], capture_output=True, check=True
    )
    summary = json.loads(done.stdout)
    assert summary["converged"]
    assert summary["trips"] == {"total": 360600, "assigned": 360600, "intrazonal": 0, "unreachable": 0}
    assert summary["shares"] == {"all": {"road": 1}}
    assert main(["run", str(sioux_falls)]) == 2


def test_a_run_that_misses_its_target_is_saved_with_exit_status_3(sioux_falls, capsys):
    main(["init", str(sioux_falls)])
    with (sioux_falls / "hierarchy.toml").open("a") as model:
        model.write("[solver]\nmax_iterations = 2\n")
    assert main(["run", str(sioux_falls), "--name", "short"]) == 3
    output = capsys.readouterr()
    assert "NOT converged" in output.out
    assert "Raise max_iterations" in output.err
    assert (sioux_falls / "gis" / "short.gpkg").is_file()


def test_init_writes_a_working_multimodal_model(sample, porto_alegre, tmp_path, capsys):
    for i, source in enumerate((sample[0], porto_alegre)):
        path = shutil.copytree(source, tmp_path / str(i), ignore=shutil.ignore_patterns("*.toml", "gis"))
        assert main(["init", str(path)]) == 0
        result = ah.assign(path)
        assert result.converged
        assert min(result.shares["all"].values()) > 0.005
        assert set(result.shares["all"]) == {"car", "transit", "walk"}
    written = (path / "hierarchy.toml").read_bytes()
    assert main(["init", str(path)]) == 2
    assert (path / "hierarchy.toml").read_bytes() == written


def test_check_shows_hierarchy_defaults_and_reach(sample, capsys):
    assert main(["check", str(sample[0])]) == 0
    text = capsys.readouterr().out
    expected = ("lots (hub, 3 sites)", "from by_link_type", "transfer_penalty = 5", "78 of 78 stops", "into zone 64")
    assert [part for part in expected if part not in text] == []


@pytest.mark.parametrize(
    "before",
    [
        "# mine\nrun:   # procedures\n    # first\n    mine:\n        x: 1  # one\nsystem:\n    logging: false\n",
        "# mine\r\nrun:\r\nsystem:\r\n  logging: false",
        "# mine\nsystem:\n  logging: false",
        "run: {mine: {x: 1}}\nsystem: {logging: false}\n",
    ],
)
def test_registering_leaves_the_users_procedures_and_comments(sioux_falls, before):
    (sioux_falls / "parameters.yml").write_bytes(before.encode())
    code = (sioux_falls / "run" / "__init__.py").read_bytes()
    for _ in range(2):
        main(["init", str(sioux_falls)])
    after = (sioux_falls / "parameters.yml").read_text()
    old, new = yaml.safe_load(before), yaml.safe_load(after)
    assert new["run"].pop(NAME)["model"] == "hierarchy.toml"
    assert new == old | {"run": old.get("run") or {}}
    assert after.count("#") == before.count("#")
    module = (sioux_falls / "run" / "__init__.py").read_bytes()
    assert module.startswith(code)
    assert module.count(f"def {NAME}".encode()) == 1


def test_aequilibraes_own_command_runs_our_procedure(sample, open_project):
    aeq = Path(sysconfig.get_path("scripts")) / "aeq"
    done = subprocess.run([aeq, "-p", sample[0], "run", NAME, "--name", "by_aeq"], capture_output=True, text=True)
    assert "'converged': True" in done.stdout, done.stderr
    project = open_project(sample[0])
    assert project.results.get_results("by_aeq")["road_tot"].tolist() == sample[1].tables["links"]["road_tot"].tolist()
    assert "synthetic_demand" in project.run.matrix_summary()


def test_example_and_run_refuse_the_wrong_folder(tmp_path, capsys):
    (tmp_path / "thesis.docx").touch()
    assert main(["example", str(tmp_path)]) == main(["run", str(tmp_path)]) == 2
    assert "not an AequilibraE project" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.docx"]
