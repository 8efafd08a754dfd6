"""The routes of the live page."""

from dataclasses import asdict

import click
from flask import Flask, Response, abort, jsonify, request

from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.session import ACTIONS, ReviewSession
from lshe_spark.clerical_review.live.view import view_of
from lshe_spark.clerical_review.page import TEMPLATES
from lshe_spark.clerical_review.private_server import private_app, serve_until_interrupted
from lshe_spark.core.plurals import counted
from lshe_spark.engines.files import place


def _add_routes(app: Flask, root: str, session: ReviewSession) -> None:
    review, answering_tab = session.review, ""

    @app.get(root)
    def page() -> str:
        return TEMPLATES.get_template("live/page.html.j2").render(review=review)

    @app.get(f"{root}page.js")
    def script() -> Response:
        return Response(TEMPLATES.get_template("live/page.js").render(), mimetype="text/javascript")

    @app.get(f"{root}view")
    def view() -> Response:
        return jsonify({**asdict(view_of(session, in_browser=True)), "tab": answering_tab})

    @app.post(f"{root}take")
    def take() -> Response:
        """Make the sender the one tab that may answer, so that no tab's question changes under its user's hands."""
        nonlocal answering_tab
        answering_tab = request.get_json(force=True)["tab"]
        return view()

    @app.post(f"{root}open")
    def open_card() -> Response:
        sent = request.get_json(force=True)
        card, found = review.card_view(sent["code"]), review.found_lines(sent["code"], sent["found"])
        return jsonify(card=card and asdict(card), found=list(map(asdict, found)))

    @app.post(f"{root}search")
    def search() -> Response:
        sent = request.get_json(force=True)
        return jsonify(list(map(asdict, review.search(sent["code"], sent["query"], sent["ids"]))))

    @app.post(f"{root}around")
    def around() -> Response:
        sent = request.get_json(force=True)
        return jsonify(list(map(asdict, review.around(sent["code"], sent["id"], sent["ids"]))))

    @app.post(f"{root}<action>")
    def act(action: str) -> Response:
        if action not in (*ACTIONS, "card"):
            abort(404)
        sent = request.get_json(force=True)
        if sent["tab"] != answering_tab:
            return view()
        if action == "card":
            session.answer_card(sent["code"], CardAnswer(sent["ticked"], sent.get("first"), sent.get("found", ())))
        else:
            session.act(action, sent["code"])
        return view()

    @app.get(f"{root}report")
    def report() -> Response:
        if not (file := place(review.out) / "report.html").exists():
            abort(404, "There is no report yet. Choose Finish on the review page.")
        return Response(file.read(), mimetype="text/html")


def serve(session: ReviewSession) -> None:
    """Serve the page until the user interrupts it."""
    app, root = private_app("lshe review")
    _add_routes(app, root, session)
    file = session.review.pairs.file

    def announce(link: str) -> None:
        click.echo(f"Review at {link}\nEach answer is saved to {file.name}. Press Ctrl-C to stop.")

    serve_until_interrupted(app, root, announce)
    cards = session.review.status().cards
    saved = counted(len(file.rows), "answer") + (f" and {counted(cards, 'card')}" if cards else "")
    click.echo(f"Stopped with {saved} saved. The same command resumes.", err=True)
