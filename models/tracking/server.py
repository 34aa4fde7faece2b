"""MLflow's own server, which a browser first sees in its mode for model training.

MLflow's default is its mode for language models, where a click on an experiment opens a page of
traces. Its assistant also opens by itself, over the columns of the table. Only the browser keeps
those choices, so the front page has to make them, once.
"""

from typing import Any

_CHOOSE_MODEL_TRAINING = """<script>
if (!localStorage.getItem("mlflow.workflowType_v1")) {
  localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
  localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
}
</script>"""


def create_app() -> Any:
    """What `mlflow server --app-name hofje` serves."""
    from mlflow.server import app as pages
    from mlflow.server.fastapi_app import app

    pages.after_request(_with_choice)
    return app


def _with_choice(response: Any) -> Any:
    if response.headers.get("Content-Disposition") == "inline; filename=index.html":
        response.direct_passthrough = False
        page = response.get_data(as_text=True)
        response.set_data(page.replace("<head>", f"<head>{_CHOOSE_MODEL_TRAINING}", 1))
    return response
