"""`ccfd-sim schema`: the JSON Schema of a scenario file."""


def command() -> None:
    """Print the JSON Schema of scenario files, for completion and checks in an editor."""
    import json

    from ccfd_sim.study.loading.schema import schema

    print(json.dumps(schema(), indent=1))
