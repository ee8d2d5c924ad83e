"""Tries the HTML report in headless Chromium. With a directory as its argument, it saves screenshots there."""

from __future__ import annotations

import json
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import harness
from harness import World, document, expect, until

HOSTILE = "</script><img src=x onerror=\"document.title='broken'\">"
LARGE = 10_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def seed(world: World) -> None:
    names = [f"projects/p{i}" for i in range(LARGE)]
    condition = {"title": HOSTILE, "expression": "true"}
    hostile = {
        "resource": names[0],
        "bindings": [{"role": "roles/owner", "members": [HOSTILE], "condition": condition}],
    }
    world.write("seed/hostile.json", json.dumps(hostile))
    world.write("seed/all.json", json.dumps({"resources": names, "bindings": []}))
    drifted = (document(name, {"roles/a": [f"user:u{i}@example.com"]}) for i, name in enumerate(names))
    world.write("policies/all.yaml", "---\n".join(drifted))


def show(page: Page, world: World, name: str, html: str) -> None:
    world.write(name, html)
    page.goto((world.dir / name).as_uri())


def check_screens(page: Page, subject: str, pictures: Path | None) -> None:
    backgrounds = set()
    for name, width in [("light", 1100), ("dark", 1100), ("phone", 360)]:
        page.emulate_media(color_scheme="dark" if name == "dark" else "light")
        page.set_viewport_size({"width": width, "height": 760})
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        expect(page.evaluate("document.documentElement.scrollWidth") <= width, True, f"{name} fits its screen")
        if pictures:
            page.screenshot(path=pictures / f"{subject}-{name}.png")
    expect(len(backgrounds), 2, "light and dark differ")


def check_large(page: Page, world: World) -> None:
    show(page, world, "large.html", world.run("plan", "--format=html", "--rate-limit=0", code=2))
    cards = page.locator("article")
    expect(cards.count(), 101, "resources drawn at first")
    expect(HOSTILE in cards.first.inner_text(), True, "the risky resource is first, and its text is text")
    expect((page.title(), page.locator("img").count()), ("(!) iamsync plan", 0), "the page is unharmed")
    page.click("#ordinary > .more")
    expect(cards.count(), 201, "resources drawn after Show more")
    page.fill("#search", "U9999@")
    expect(page.locator("article h2").all_inner_texts(), ["projects/p9999"], "a search by member")
    page.fill("#search", "")
    page.check("#risky")
    expect(page.inner_text("#shown"), f"1 of {LARGE} resources", "risky only")


def check_example(page: Page, world: World, pictures: Path | None) -> None:
    world.run("init", "demo")
    flags = ("--config=demo/sandbox.yaml", "--sandbox=demo/seed")
    show(page, world, "demo.html", world.run("plan", "--format=html", *flags, code=2))
    check_screens(page, "report", pictures)
    expect(page.locator("article.in-sync").count(), 0, "resources in sync that are drawn")
    expect("`" in page.inner_text("body"), False, "a backtick on the page")
    page.fill("#search", "acme-staging")
    expect(page.locator("article.in-sync h2").all_inner_texts(), ["projects/acme-staging"], "a search for one in sync")
    page.fill("#search", "")
    page.click("#legend .in-sync")
    expect(page.locator("article").count(), 7, "resources in sync")

    with world.daemon(*flags) as daemon:
        daemon.await_sweep()
        page.set_viewport_size({"width": 1100, "height": 760})
        page.goto(daemon.url)
        expect(page.inner_text("#headline").startswith("No action needed. Enforcing"), True, "the first line")
        expect(page.locator("#writes p").count(), 3, "recent writes")
        expect("revoked allUsers as roles/storage.objectViewer" in page.inner_text("#writes"), True, "what they did")
        expect(f"{daemon.status()['revision']}, loaded just now" in page.inner_text("#revision"), True, "the revision")
        if pictures:
            page.screenshot(path=pictures / "daemon.png")
        page.fill("#search", "acme-staging")
        world.run("pause", "--reason=a look", *flags)
        page.locator("#headline.warning").wait_for()
        expect(page.locator("article h2").all_inner_texts(), ["projects/acme-staging"], "a search after a refresh")
    page.locator("#headline.bad").wait_for()
    expect("does not answer" in page.inner_text("#headline"), True, "the first line when the daemon is gone")


def check_trouble(page: Page, world: World, pictures: Path | None) -> None:
    def declare(grants: dict[str, list[str]]) -> None:
        world.write("merged/all.yaml", "---\n".join(document(f"projects/p{i}", grants) for i in range(1, 31)))

    flags = ("--policies=merged", "--state=merged-state", "--rate-limit=0")
    declare({"roles/viewer": ["group:eng@example.com", "group:ops@example.com"]})
    world.run("apply", "--yes", *flags)
    declare({"roles/viewer": ["group:ops@example.com"]})
    world.run("pause", "projects/p1", "--reason=an incident", *flags)
    with world.daemon(*flags) as daemon:
        daemon.await_sweep()
        until("the change is held", lambda: daemon.status()["holds"])
        world.write("merged/broken.yaml", "resource: projects/p1\nmode: additiv\n")
        until("the revision fails to load", lambda: "additiv" in json.dumps(daemon.status()))
        page.goto(daemon.url)
        above = page.inner_text("body").split(page.locator("article").first.inner_text())[0]
        for fact in (f"iamsync approve {daemon.status()['holds'][0]['id']}", "an incident", "additiv"):
            expect(fact in above, True, f"{fact} is above the resources")
        expect(page.inner_text("#headline").startswith("Action needed"), True, "the first line")
        page.click("button.command >> text=iamsync approve")
        page.locator(".command.copied").wait_for()
        copied = page.evaluate("navigator.clipboard.readText()")
        expect(copied, f"iamsync approve {daemon.status()['holds'][0]['id']}", "the command that a click copies")
        check_screens(page, "trouble", pictures)
        # The page folds its notices only when the browser tells it of the new width.
        top = "document.querySelector('article').getBoundingClientRect().top + scrollY"
        until("on a phone, the first resource is on the first screen", lambda: page.evaluate(top) < 500)
        page.goto("about:blank")


def main() -> None:
    pictures = Path(sys.argv[1]) if len(sys.argv) > 1 else None
    with harness.world(seed) as world, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
        problems: list[str] = []
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("console", lambda line: problems.append(line.text) if "favicon" not in str(line.location) else None)
        check_large(page, world)
        check_example(page, world, pictures)
        check_trouble(page, world, pictures)
        # One refresh is meant to find the daemon gone.
        expect([problem for problem in problems if "ERR_CONNECTION" not in problem], [], "the browser's console")
    print(f"The HTML report works in Chromium, also with {LARGE} resources.")


if __name__ == "__main__":
    main()
