"""Outside a project, MLflow is as it would be without Hofje."""

import sys

import pytest

from support import command

PROGRAM = """
import os, mlflow
from mlflow.server import handlers
from mlflow.server.constants import READ_REPLICA_BACKEND_STORE_URI_ENV_VAR as REPLICA
from mlflow.tracking._tracking_service import utils

# A later MLflow may well lack this.
own = utils._get_sqlalchemy_store
del utils._get_sqlalchemy_store
assert utils._tracking_store_registry.get_store_builder("sqlite:///mlflow.db") is own
mlflow.MlflowClient("sqlite:///mlflow.db").create_experiment("theirs")
with open("mlflow.db", "rb") as original, open("replica.db", "wb") as replica:
    replica.write(original.read())
mlflow.MlflowClient("sqlite:///mlflow.db").create_experiment("later")

os.environ[REPLICA] = "sqlite:///replica.db"
served = handlers.TrackingStoreRegistryWrapper().get_store("sqlite:///mlflow.db", "artifacts")
print(sorted(experiment.name for experiment in served.search_experiments()))
"""


@pytest.mark.slow
def test_another_store_keeps_mlflows_own_builder_and_its_read_replica(tmp_path):
    assert "['Default', 'theirs']" in command(sys.executable, "-c", PROGRAM, cwd=tmp_path)
