# Databricks notebook source
# MAGIC %md
# MAGIC # Answer questions until the count is good enough
# MAGIC Fill in the widgets and run all cells. Answer the pairs and the cards until it says that you can stop, then
# MAGIC press **Finish**. The folder `review` gets each answer at once, and the results when you finish. To resume, or
# MAGIC to hand over to a colleague under another name, run the cells again.
# MAGIC
# MAGIC To answer offline, set **Kind** to `review` for pairs, and later to `cards`.
# MAGIC The sheet and its page appear in `sheets`.
# MAGIC Upload the answered sheet in place of the blank one, raise **Round** by one, and run again.

# COMMAND ----------

dbutils.widgets.text("wheel", "/Volumes/main/crm/lshe/lshe_spark-0.4.0-py3-none-any.whl", "The lshe-spark wheel")
dbutils.widgets.text("records", "main.crm.people", "Records: a table or a path")
dbutils.widgets.text("id_column", "id", "ID column")
dbutils.widgets.text("exclude", "", "Columns to leave out, with commas")
dbutils.widgets.text("folder", "/Volumes/main/crm/lshe", "A volume folder for results")
dbutils.widgets.text("labels", "", "Other labels, if any, with commas")
dbutils.widgets.text("reviewer", "", "Your name, if the work is shared")
dbutils.widgets.text("precision", "0.5%", "Precision")
dbutils.widgets.dropdown("kind", "live", ["live", "review", "cards"], "Kind: live, or a sheet of pairs or cards")
dbutils.widgets.text("round", "1", "Round of sheets")
dbutils.widgets.text("size", "200", "Pairs or cards on a sheet")
dbutils.widgets.dropdown("random_matches", "no", ["no", "yes"], "Are the labelled matches a random sample?")
wheel = dbutils.widgets.get("wheel")

# COMMAND ----------

# MAGIC %pip install --quiet $wheel graphframes-py

# COMMAND ----------

dbutils.library.restartPython()

# COMMAND ----------

from pathlib import Path

import lshe_spark

folder, kind = Path(dbutils.widgets.get("folder")), dbutils.widgets.get("kind")
labels = [name.strip() for name in dbutils.widgets.get("labels").split(",") if name.strip()]
if kind == "live":
    asking = {"out": folder / "review", "precision": dbutils.widgets.get("precision")}
else:
    sheet = folder / "sheets" / f"round-{int(dbutils.widgets.get('round')):03}.csv"
    asking = {"out": sheet, "entities" if kind == "cards" else "size": int(dbutils.widgets.get("size"))}

review = lshe_spark.review(
    dbutils.widgets.get("records"),
    [*labels, *sorted(folder.glob("sheets/*.csv")), *sorted(folder.glob("review/answer*.csv"))],
    reviewer=dbutils.widgets.get("reviewer") or None,
    id_column=dbutils.widgets.get("id_column") or None,
    exclude=dbutils.widgets.get("exclude"),
    random_matches=dbutils.widgets.get("random_matches") == "yes",
    scratch=folder / "scratch",
    **asking,
)
review if kind == "live" else print(review)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The count
# MAGIC Run this cell again after **Finish**. It then closes the review, which frees what it holds on the cluster. With
# MAGIC sheets, it shows the count before this round, if it is trusted.

# COMMAND ----------

if kind == "live" and review.result:
    review.close()
review.result
