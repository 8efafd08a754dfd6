#!/usr/bin/env bash
# One node of a standalone Spark cluster, in the foreground, from the Spark that pyspark installed.
#
#   node.sh master HOST[:PORT]
#   node.sh worker HOST[:PORT]                  joins that master
#   node.sh submit HOST[:PORT] ARGUMENT...      spark-submit to it
#
# A worker offers SPARK_WORKER_CORES and SPARK_WORKER_MEMORY, and keeps its files in SPARK_WORKER_DIR.
# Spark asks for no credentials, so anyone who can reach the master can run code: keep it on a private network.
set -euo pipefail

usage() {
  echo "Usage: node.sh master|worker|submit HOST[:PORT] [ARGUMENT...]" >&2
  exit 2
}
[ $# -ge 2 ] || usage
role=$1 host=${2%:*} port=7077
[[ $2 != *:* ]] || port=${2##*:}
shift 2

if [ -z "${SPARK_HOME:-}" ]; then
  SPARK_HOME=$(python3 -c 'import pyspark; print(pyspark.__path__[0])' 2>/dev/null) || {
    echo "There is no Spark: install lshe-spark[spark] for the python3 on the PATH, or set SPARK_HOME." >&2
    exit 1
  }
fi
# A worker needs the Scala version to start executors, and cannot work it out from pyspark's layout.
library=("$SPARK_HOME"/jars/scala-library-*.jar)
version=${library[0]##*/scala-library-}
export SPARK_HOME SPARK_SCALA_VERSION=${version%.*.jar}

case $role in
  master)
    exec "$SPARK_HOME/bin/spark-class" org.apache.spark.deploy.master.Master --host "$host" --port "$port" "$@"
    ;;
  worker)
    exec "$SPARK_HOME/bin/spark-class" org.apache.spark.deploy.worker.Worker \
      --work-dir "${SPARK_WORKER_DIR:-$HOME/spark-work}" "$@" "spark://$host:$port"
    ;;
  submit)
    exec "$SPARK_HOME/bin/spark-submit" --master "spark://$host:$port" "$@"
    ;;
  *)
    usage
    ;;
esac
