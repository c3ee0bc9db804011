from watershed.models.attributes import Accumulation, AttributeTable
from watershed.models.builds import BuildStep, Scratch
from watershed.models.grids import Grid, GridBlock
from watershed.models.index import Basin, LevelCatchment, MinorLink, Reach, RiverSystem
from watershed.models.jobs import Job, Task, WatchedFolder
from watershed.models.maps import RiverName, TileBlock
from watershed.models.networks import FORMAT_VERSION, Generation, Network
from watershed.models.sites import Site, SiteSource
from watershed.models.sources import Source, SourcePart, SourceShape
