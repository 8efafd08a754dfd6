"""The pages of `lshe explore`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

import click
from flask import Flask, Response, abort, jsonify, request

from lshe_spark.clerical_review.page import highlighted
from lshe_spark.clerical_review.private_server import private_app, serve_until_interrupted
from lshe_spark.core.errors import InputError
from lshe_spark.inspection.explore.explorer import Explorer, digest
from lshe_spark.inspection.explore.rankings import RANKINGS, ranked
from lshe_spark.inspection.explore.session import CountingError, ExploreSession
from lshe_spark.inspection.explore.waterfall import waterfall
from lshe_spark.outputs.display.templates import templates_in

_TEMPLATES = templates_in("lshe_spark.inspection.explore", "lshe_spark.clerical_review")  # which has the shared parts
_TEMPLATES.filters.update(signed="{:+.2f}".format)
_TEMPLATES.globals.update(highlighted=highlighted, waterfall=waterfall, rankings=RANKINGS)

_Asked = Mapping[str, str]  # the parameters in a page's address
_Shown = dict[str, Any]  # what its template is given


def _listing(explorer: Explorer, asked: _Asked) -> _Shown:
    if (name := asked.get("list", "largest")) not in RANKINGS:
        abort(404)
    rows = ranked(explorer.summaries, RANKINGS[name]).to_pylist()
    return {"name": name, "rows": rows, "records": explorer.explainer.records([row["record_id"] for row in rows])}


def _search(explorer: Explorer, asked: _Asked) -> _Shown:
    """Find records by their words or ID, and an entity by its ID. They may be wanted `beside` a record, to join it."""
    query = asked.get("query", "").strip()
    named = explorer.entity_named(query)
    hits = dict.fromkeys([*([named["record_id"]] if named else []), *explorer.search.closest(query)])
    records = explorer.explainer.records(list(hits))
    summaries = explorer.summaries_of(record.entity_id for record in records)
    return {"query": query, "named": named, "records": records, "summaries": summaries, "beside": asked.get("beside")}


def _entity(explorer: Explorer, asked: _Asked) -> _Shown:
    members = explorer.members(record_id := asked.get("id", ""))
    [laid_out] = explorer.lines(members)
    return {
        "record_id": record_id,
        "size": len(members),
        "laid_out": laid_out,
        "folded": "unfolded" not in asked,
        "shown": digest(members),
        "entity": None if record_id in explorer.promised else explorer.explainer.entity(record_id),
    }


def _join(explorer: Explorer, asked: _Asked) -> _Shown:
    record_ids = asked.get("one", ""), asked.get("other", "")
    one, other = map(explorer.members, record_ids)
    if obstacle := explorer.obstacle_to_joining(one, other):
        raise InputError(obstacle)
    sides = zip(record_ids, (len(one), len(other)), explorer.lines(one, other), strict=True)
    return {"sides": list(sides), "shown": digest(one, other)}


def _pair(explorer: Explorer, asked: _Asked) -> _Shown:
    return {"explanation": explorer.explainer.pair(asked.get("one", ""), asked.get("other", ""))}


def _corrections(explorer: Explorer, _: _Asked) -> _Shown:
    firsts = [entity[0] for each in explorer.corrections.made for entity in each.entities]
    return {"summary_of": explorer.descriptions(firsts)}


_PAGES: dict[str, Callable[[Explorer, _Asked], _Shown]] = {
    "listing": _listing,
    "search": _search,
    "entity": _entity,
    "join": _join,
    "pair": _pair,
    "corrections": _corrections,
}


def _step(explorer: Explorer, name: str, sent: Mapping[str, Any]) -> str | None:
    """Take a step, and return the ID of a record whose entity is to be shown next."""
    if name == "take-out":
        return explorer.take_out(sent["id"], sent["shown"], sent["ticked"], sent["folded"], sent["together"])
    if name == "join":
        explorer.join(sent["one"], sent["other"], sent["shown"])
        return sent["one"]
    explorer.undo(sent["key"])
    return None


def add_routes(app: Flask, root: str, session: ExploreSession) -> None:
    def rendered(template: str, **shown: Any) -> str:
        return _TEMPLATES.get_template(f"{template}.html.j2").render(failure=session.failure, **shown)

    @app.get(root)
    @app.get(f"{root}<any({', '.join(_PAGES)}):name>")
    def page(name: str = "listing") -> tuple[str, int]:
        try:
            with session.explorer() as explorer:
                try:
                    return rendered(name, explorer=explorer, **_PAGES[name](explorer, request.args)), 200
                except InputError as refusal:
                    return rendered("frame", explorer=explorer, refusal=str(refusal)), 400
        except CountingError:
            return rendered("counting"), 200

    @app.post(f"{root}<any('take-out', join, undo):name>")
    def step(name: str) -> Response:
        with session.explorer() as explorer:
            return jsonify(_step(explorer, name, request.get_json(force=True)))

    @app.post(f"{root}apply")
    def apply() -> Response:
        session.start_applying()
        return jsonify(None)

    @app.errorhandler(InputError)
    @app.errorhandler(CountingError)
    def refuse(refusal: Exception) -> Response:
        return Response(str(refusal), 400, mimetype="text/plain")

    @app.get(f"{root}explore.js")
    def script() -> Response:
        return Response(_TEMPLATES.get_template("explore.js").render(), mimetype="text/javascript")


def explore(location: str, records: Sequence[str], where: Mapping[str, Any]) -> None:
    """Serve the result at `location` until the user interrupts it. The arguments are those of `opened_result`."""
    with closing(ExploreSession(location, records, where)) as session:
        app, root = private_app("lshe explore")
        add_routes(app, root, session)
        with session.explorer() as explorer:
            note = f"Corrections are saved to {explorer.corrections.name}. Press Ctrl-C to stop."
        serve_until_interrupted(app, root, lambda link: click.echo(f"Explore at {link}\n{note}"))
        with suppress(CountingError), session.explorer() as explorer:
            if explorer.needs_count:
                advice = explorer.obstacle_to_counting or "Explore again and apply them."
                command = f" Or count with:\n  {explorer.command}" if explorer.command else ""
                click.echo(f"The corrections are saved, and await a count. {advice}{command}", err=True)
