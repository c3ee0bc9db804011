from typing import Any

from watershed.core.report import Report
from watershed.formats.exports.files import write_features
from watershed.formats.exports.geojson import (
    collection_chunks,
)
from watershed.management.arguments import OUTPUT
from watershed.management.questions import OUTLET_OPTIONS, QuestionCommand
from watershed.queries.delineation import Options, watershed_features
from watershed.queries.snapshot import open_network


class Command(QuestionCommand):
    options = OUTLET_OPTIONS | Options.declared() | {"output": OUTPUT}

    def handle(self, network: str, **options: Any) -> None:
        asked, output = Options.from_options(options), options["output"]
        snapshot, report = open_network(network), Report()
        with self.outlets(snapshot, asked.paths, options, report) as outlets:
            features = watershed_features(snapshot, outlets, asked)
            if output:
                write_features(features, output, report)
            else:
                self.write_chunks(collection_chunks(features))
