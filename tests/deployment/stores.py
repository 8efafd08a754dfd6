"""Real HDFS and YARN from Hadoop's minicluster, and Hadoop's real S3A connector on moto, all on this machine."""

import os
import socket
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from lshe_spark.engines.places.hadoop import HadoopPlace
from tests.deployment import tools
from tests.deployment.servers import LOOPBACK, free_port, options, started, until

BUCKET = "s3a://lshe"
# Under moto's own server, larger uploads fail on the reply "100 Continue".
_S3_SERVER = """
import sys, waitress
from moto.server import create_backend_app
app = create_backend_app("s3")
assert app.test_client().put("/lshe").status_code == 200
waitress.serve(app, listen=sys.argv[1])
"""
_OPENED = [f"--add-opens=java.base/{name}=ALL-UNNAMED" for name in ("java.lang", "java.net", "java.nio", "sun.nio.ch")]


@dataclass(frozen=True)
class Store:
    """`settings` are those with which Spark reaches `root`."""

    jvm: Any
    root: str
    settings: dict[str, Any]

    @property
    def options(self):
        return options(self.settings)

    def place(self, location):
        configuration = self.jvm.org.apache.hadoop.conf.Configuration()
        for key, value in self.settings.items():
            configuration.set(key.removeprefix("spark.hadoop."), str(value))
        return HadoopPlace(self.jvm, configuration, str(location))


def copy_tree(source, target):
    if not source.is_folder():
        target.parent.make_folder()
        return target.write(source.read())
    for child in source.children():
        copy_tree(child, target / child.name)
    return None


@contextmanager
def hadoop_jvm(folder):
    """A JVM with Hadoop and no Spark session, through which a test sees a store."""
    from py4j.java_gateway import GatewayParameters, JavaGateway

    port, jars = free_port(), (tools.spark_jars(), tools.minicluster_jars(), tools.s3a_jars())
    command = ["java", *_OPENED, "-cp", os.pathsep.join(f"{each}/*" for each in jars), "py4j.GatewayServer", port]
    with started(command, folder) as process:
        until(lambda: socket.create_connection((LOOPBACK, port)).close() is None or process.poll() is not None)
        gateway = JavaGateway(gateway_parameters=GatewayParameters(port=port))
        try:
            yield gateway.jvm
        finally:
            gateway.shutdown()


def s3_server(address):
    return [tools.moto() / "python", "-c", _S3_SERVER, address]


def s3a_settings(address):
    """With one source of credentials and one endpoint, so that the connector asks nothing of any other host."""
    connector = {
        "endpoint": f"http://{address}",
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": "test",
        "secret.key": "test",
    }
    class_path = {f"spark.{side}.extraClassPath": tools.s3a_jars() / "*" for side in ("driver", "executor")}
    return {**class_path, **{f"spark.hadoop.fs.s3a.{key}": value for key, value in connector.items()}}


@contextmanager
def s3a(jvm, folder):
    address = f"{LOOPBACK}:{(port := free_port())}"
    with started(s3_server(address), folder):
        until(lambda: socket.create_connection((LOOPBACK, port)).close() is None)
        yield Store(jvm, BUCKET, s3a_settings(address))


@contextmanager
def hdfs(jvm, folder):
    configuration = jvm.org.apache.hadoop.conf.Configuration()
    builder = jvm.org.apache.hadoop.hdfs.MiniDFSCluster.Builder(configuration, jvm.java.io.File(str(folder)))
    cluster = builder.numDataNodes(1).build()
    try:
        cluster.waitActive()
        yield Store(jvm, f"hdfs://{LOOPBACK}:{cluster.getNameNodePort()}", {"spark.hadoop.dfs.replication": 1})
    finally:
        cluster.shutdown()


@contextmanager
def yarn(store, folder):
    """Yields the folder for HADOOP_CONF_DIR. The store is the default file system."""
    hadoop, java = store.jvm.org.apache.hadoop, store.jvm.java
    configuration = hadoop.yarn.conf.YarnConfiguration()
    for key, value in {
        "fs.defaultFS": store.root,
        "dfs.replication": "1",
        "yarn.resourcemanager.bind-host": LOOPBACK,
        "yarn.nodemanager.bind-host": LOOPBACK,
        "yarn.nodemanager.disk-health-checker.enable": "false",
        "yarn.resourcemanager.am.max-attempts": "1",
        "yarn.scheduler.capacity.root.queues": "default",
        "yarn.scheduler.capacity.root.default.capacity": "100",
        "yarn.scheduler.capacity.maximum-am-resource-percent": "1",
    }.items():
        configuration.set(key, value)
    cluster = hadoop.yarn.server.MiniYARNCluster("lshe", 1, 1, 1)
    with ExitStack() as stack:
        cluster.init(configuration)
        stack.callback(cluster.stop)
        cluster.start()
        assert cluster.waitForNodeManagersToConnect(60_000)
        folder.mkdir(exist_ok=True)
        file = java.io.FileOutputStream(str(folder / "core-site.xml"))
        cluster.getConfig().writeXml(file)
        file.close()
        (folder / "yarn-site.xml").symlink_to("core-site.xml")
        yield folder
