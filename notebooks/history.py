# Databricks notebook source
# MAGIC %md
# MAGIC # The history of recounts
# MAGIC The series that `lshe recount` has kept.
# MAGIC The recounts share records and a model, so their errors are not independent.

# COMMAND ----------

dbutils.widgets.text("wheel", "/Volumes/main/crm/lshe/lshe_spark-0.1.0-py3-none-any.whl", "The lshe-spark wheel")
dbutils.widgets.text("history", "/Volumes/main/crm/lshe/history", "The history's folder")
wheel = dbutils.widgets.get("wheel")

# COMMAND ----------

# MAGIC %pip install --quiet $wheel graphframes-py

# COMMAND ----------

dbutils.library.restartPython()

# COMMAND ----------

import pandas as pd
from matplotlib import pyplot

import lshe_spark

entries = lshe_spark.history(dbutils.widgets.get("history"))
series = pd.DataFrame(entries)[["number", "time", "records", "estimate", "low", "high", "trusted", "audited"]].assign(
    time=lambda rows: pd.to_datetime(rows["time"]),
    change=[entry["change"] and entry["change"]["entities"] for entry in entries],
    beyond_noise=[bool(entry["change"] and entry["change"]["exceeds_noise"]) for entry in entries],
    drift=[", ".join(entry["drift"]) for entry in entries],
)
display(series)

# COMMAND ----------

figure, axes = pyplot.subplots(figsize=(10, 3.5), layout="constrained")
axes.plot(series["time"], series["estimate"], marker="o", markersize=4, label="Estimate")
axes.vlines(series["time"], series["low"], series["high"], label="95% interval")
if len(doubtful := series[~series["trusted"]]):
    axes.plot(doubtful["time"], doubtful["estimate"], "rx", markersize=10, label="Do not rely")
axes.set(xlabel="Time of the recount (UTC)", ylabel="Entities")
axes.legend()
display(figure)
pyplot.close(figure)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The latest recount's warnings

# COMMAND ----------

print("\n".join(entries[-1]["warnings"]) or "None.")
