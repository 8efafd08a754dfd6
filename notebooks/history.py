# Databricks notebook source
# MAGIC %md
# MAGIC # The history of recounts
# MAGIC The series that `lshe recount` has kept.
# MAGIC The recounts share records and a model, so their errors are not independent.
# MAGIC With a `state`, each change has an interval of its own, from which the shared errors have cancelled.

# COMMAND ----------

dbutils.widgets.text("wheel", "/Volumes/main/crm/lshe/lshe_spark-0.4.0-py3-none-any.whl", "The lshe-spark wheel")
dbutils.widgets.text("history", "/Volumes/main/crm/lshe/history", "The history's folder")
wheel = dbutils.widgets.get("wheel")

# COMMAND ----------

# MAGIC %pip install --quiet $wheel graphframes-py

# COMMAND ----------

dbutils.library.restartPython()

# COMMAND ----------

from math import nan

import pandas as pd
from matplotlib import pyplot

import lshe_spark

entries = lshe_spark.history(dbutils.widgets.get("history"))
changes = [entry["change"] or {} for entry in entries]
series = pd.DataFrame(entries)[["number", "time", "records", "estimate", "low", "high", "trusted", "audited"]].assign(
    time=lambda rows: pd.to_datetime(rows["time"]),
    change=[change.get("entities", nan) for change in changes],
    change_low=[change.get("interval", [nan, nan])[0] for change in changes],
    change_high=[change.get("interval", [nan, nan])[1] for change in changes],
    beyond_noise=[change.get("exceeds_noise", False) for change in changes],
    full_count=[entry.get("state", {}).get("full_count") or "" for entry in entries],
    drift=[", ".join(entry["drift"]) for entry in entries],
)
series = series.join(pd.DataFrame([change.get("breakdown") or {} for change in changes]))
display(series)

# COMMAND ----------

figure, (axes, below) = pyplot.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
axes.plot(series["time"], series["estimate"], marker="o", markersize=4, label="Estimate")
axes.vlines(series["time"], series["low"], series["high"], label="95% interval")
if len(doubtful := series[~series["trusted"]]):
    axes.plot(doubtful["time"], doubtful["estimate"], "rx", markersize=10, label="Do not rely")
axes.set(ylabel="Entities")
axes.legend()
below.axhline(0, color="grey", linewidth=0.8)
below.plot(series["time"], series["change"], "o", markersize=4)
below.vlines(series["time"], series["change_low"], series["change_high"])
below.set(xlabel="Time of the recount (UTC)", ylabel="Change")
display(figure)
pyplot.close(figure)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The latest recount's warnings

# COMMAND ----------

print("\n".join(entries[-1]["warnings"]) or "None.")
