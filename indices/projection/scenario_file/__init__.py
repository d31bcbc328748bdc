"""Scenarios in a CSV or Parquet file: rates by scenario, sex, year and age."""

from indices.projection.scenario_file.scenarios import read_scenarios as read_scenarios
from indices.projection.scenario_file.writing import write_scenarios as write_scenarios
