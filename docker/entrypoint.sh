#!/usr/bin/env bash
# The image's entry point. Spark on Kubernetes starts its pods with the argument `driver` or `executor`, and describes
# them in SPARK_* variables. Anything else is run as it is given.
set -euo pipefail

# The image may be run under any user ID. Python, Ivy and a worker need a home that they can write.
if [ ! -w "${HOME:-}" ]; then
  HOME=$(mktemp -d)
  export HOME
fi
# Hadoop refuses a user who has no name, so one is given by a passwd file that only this container's processes read.
if ! getent passwd "$(id -u)" >/dev/null; then
  NSS_WRAPPER_PASSWD=$(mktemp)
  echo "${SPARK_USER:-lshe}:x:$(id -u):$(id -g)::$HOME:/bin/false" >"$NSS_WRAPPER_PASSWD"
  export NSS_WRAPPER_PASSWD NSS_WRAPPER_GROUP=/etc/group LD_PRELOAD=libnss_wrapper.so${LD_PRELOAD:+:$LD_PRELOAD}
fi
# Spark's launcher puts this after its own jars, for a driver, a master or a worker.
if [ -n "${LSHE_CONNECTORS:-}" ]; then
  export SPARK_DIST_CLASSPATH="${SPARK_DIST_CLASSPATH:+$SPARK_DIST_CLASSPATH:}$LSHE_CONNECTORS/*"
fi

if [ "${1:-}" != driver ] && [ "${1:-}" != executor ]; then
  exec "$@"
fi
role=$1
shift
export SPARK_HOME=${SPARK_HOME:-$(python3 -c 'import pyspark; print(pyspark.__path__[0])')}

if [ "$role" = driver ]; then
  exec "$SPARK_HOME/bin/spark-submit" --deploy-mode client --conf "spark.driver.bindAddress=$SPARK_DRIVER_BIND_ADDRESS" \
    --conf "spark.executorEnv.SPARK_DRIVER_POD_IP=$SPARK_DRIVER_BIND_ADDRESS" "$@"
fi

# Spark numbers the JVM's options from 0, one to a variable.
options=() number=0
while name=SPARK_JAVA_OPT_$number && [ -n "${!name+set}" ]; do
  options+=("${!name}")
  number=$((number + 1))
done
class_path=$SPARK_HOME/jars/*
for more in "${SPARK_CLASSPATH:-}" "${SPARK_EXTRA_CLASSPATH:-}" "${HADOOP_CONF_DIR:-}" "${SPARK_CONF_DIR:-}" \
  "${SPARK_DIST_CLASSPATH:-}" "$PWD"; do
  class_path+=${more:+:$more}
done
exec "${JAVA_HOME:+$JAVA_HOME/bin/}java" "${options[@]}" "-Xms$SPARK_EXECUTOR_MEMORY" "-Xmx$SPARK_EXECUTOR_MEMORY" \
  -cp "$class_path" org.apache.spark.scheduler.cluster.k8s.KubernetesExecutorBackend \
  --driver-url "$SPARK_DRIVER_URL" --executor-id "$SPARK_EXECUTOR_ID" --cores "$SPARK_EXECUTOR_CORES" \
  --app-id "$SPARK_APPLICATION_ID" --hostname "$SPARK_EXECUTOR_POD_IP" \
  --resourceProfileId "$SPARK_RESOURCE_PROFILE_ID" --podName "$SPARK_EXECUTOR_POD_NAME"
