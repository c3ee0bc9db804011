import sys

from watershed.aliases import AliasImporter

sys.meta_path.insert(0, AliasImporter())
