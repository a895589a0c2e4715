import os
import sys
from pathlib import Path

import pyspark
import pytest


@pytest.fixture(scope="session")
def spark_submit():
    """The start of a command line, and an environment in which all that it starts stays on loopback."""
    home = Path(pyspark.__file__).parent
    (sql_jar,) = home.glob("jars/spark-sql_*.jar")
    environment = {
        "SPARK_HOME": str(home),
        # The worker's launcher otherwise looks for a build of Spark's sources.
        "SPARK_SCALA_VERSION": sql_jar.name.split("_")[1].split("-")[0],
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "PYSPARK_PYTHON": sys.executable,
    }
    # These runs are short, so compiling costs more than it saves.
    quick = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"
    settings = {f"spark.{side}.defaultJavaOptions": quick for side in ("driver", "executor")}
    settings |= {"spark.sql.codegen.wholeStage": "false", "spark.sql.shuffle.partitions": "2"}
    properties = Path(__file__).parents[2] / "conf/local.properties"
    command = [home / "bin/spark-submit", "--properties-file", properties, "--driver-memory", "1g"]
    return [
        *command,
        *(part for item in settings.items() for part in ("--conf", "=".join(item))),
    ], os.environ | environment
