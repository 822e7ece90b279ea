"""The steps of one reaction, from config to result, written once for every way of running them."""

from flows.pipeline.reaction import run_pipeline

__all__ = ["run_pipeline"]
