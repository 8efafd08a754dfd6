"""Runs a Databricks notebook's cells, with the few names that Databricks supplies."""

import ast
from types import SimpleNamespace

from tests.conftest import ROOT


def run_notebook(name, spark, **values):
    """Returns what it displayed. As on Databricks, restarting Python forgets every variable."""
    header, source = (ROOT / "notebooks" / f"{name}.py").read_text().split("\n", 1)
    assert header == "# Databricks notebook source"
    widgets, shown, names = {}, [], {}

    def text(widget, default, label):
        widgets[widget] = str(values.pop(widget, default))

    def dropdown(widget, default, choices, label):
        text(widget, default, label)
        assert widgets[widget] in choices

    def restart():
        names.clear()
        names.update(spark=spark, dbutils=dbutils, display=shown.append)

    dbutils = SimpleNamespace(
        widgets=SimpleNamespace(text=text, dropdown=dropdown, get=widgets.__getitem__),
        library=SimpleNamespace(restartPython=restart),
    )
    restart()
    for cell in source.split("# COMMAND ----------"):
        statements = ast.parse(cell).body
        last = statements.pop() if statements and isinstance(statements[-1], ast.Expr) else None
        exec(compile(ast.Module(statements, []), name, "exec"), names)
        if last and (value := eval(compile(ast.Expression(last.value), name, "eval"), names)) is not None:
            shown.append(value)
    assert not values, "no such widgets"
    return shown
