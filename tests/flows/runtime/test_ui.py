"""`krigflow ui` in headless Chromium, beside a campaign that has its own embedded server."""

import signal
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from support.browser import browser, tab  # noqa: F401
from support.campaigns import calls, write_project
from support.commands import started, status
from support.monitoring import Api, environment, run_id
from support.processes import descendants, is_alive, wait_until, wait_until_gone

pytestmark = pytest.mark.system

REASON = "mesh <img src=x> **folded** | see https://example.com"
BODY = f"if call['id'] == 2:\n    raise ValueError('{REASON}')\nreturn a + b * b"


def installed_pages():
    server = Path(find_spec("prefect").origin).with_name("server")
    return {each.name: each.stat().st_mtime for each in server.glob("ui*")}


def test_watching_and_cancelling_a_run_started_by_hand(tab, tmp_path):  # noqa: F811
    page, folder = tab.page, tmp_path / "job.campaign"
    installed = installed_pages()
    page.set_default_timeout(120_000)
    options = {"env": environment(tmp_path / "home")}
    definition = write_project(tmp_path, BODY, top="initial = 5\nbatch = 1")
    (tmp_path / "hold-7").touch()
    with started("ui", "--port", 0, **options) as ui, started("run", definition, **options) as campaign:
        url = ui.stdout.readline().split()[-1]
        api = Api(f"{url}/api")
        wait_until(lambda: len(calls(tmp_path)) == 7, 300)
        run = run_id(folder)
        wait_until(lambda: "6/40 runs" in str(api.artifacts(run)))
        plot, latest, _ = (f"{url}/v2/artifacts/artifact/{each['id']}" for each in api.artifacts(run))

        page.goto(url)
        page.wait_for_url("**/v2/**")
        page.goto(f"{url}/v2/runs/flow-run/{run}")
        page.get_by_text("Evaluation 1 gave y = ").wait_for()
        page.goto(plot)
        assert page.get_by_alt_text("Error against runs").evaluate("image => image.naturalWidth") > 500
        page.goto(latest)
        failure = page.get_by_role("paragraph").filter(has_text="Evaluation 2 failed")
        assert REASON in failure.inner_text().replace("\N{WORD JOINER}", "")
        assert failure.locator("*").count() == 0

        page.goto(f"{url}/v2/runs/flow-run/{run}?tab=Artifacts")
        page.get_by_text("6/40 runs, 1 failed").wait_for()
        page.get_by_role("button", name="Open menu").click()
        page.get_by_role("menuitem", name="Cancel").click()
        page.get_by_role("alertdialog").get_by_role("button").last.click()
        _, errors = campaign.communicate(timeout=60)
        assert "Cancelled in Prefect.\nTo go on: krigflow resume" in errors
        assert f'this run is "{api.run(run)["name"]}"' in errors
        assert not is_alive(calls(tmp_path)[-1]["pid"])
        assert api.run(run)["state_name"] == "Cancelled"
        assert status(folder)["state"] == "interrupted"

        [failed] = (each for each in api.tasks(run) if each["state_name"] == "Failed")
        page.goto(f"{url}/v2/runs/task-run/{failed['id']}")
        page.get_by_text("folded").first.wait_for()

        assert {urlsplit(each).hostname for each in tab.requests} <= {"127.0.0.1", None}
        assert installed_pages() == installed  # the installation need not be writable
        family = descendants(ui)
        ui.send_signal(signal.SIGINT)
        assert "Traceback" not in ui.communicate(timeout=60)[1]
    wait_until_gone(family)
