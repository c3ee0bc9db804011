"""What `watershed --help` prints. Each command's own help takes its line and example from here."""

import re

OVERVIEW = """\
usage: watershed COMMAND [OPTION…]

What land drains to here, and what is in it?

Ask:
  delineate         Print the land that drains to reaches, points or polygons, as GeoJSON.
                      watershed delineate demo --lon -92.445 --lat 37.481 -o watershed.gpkg
  totals            Print the sum, mean and range of attributes upstream, as CSV.
                      watershed totals demo --reach 56 --attribute population
  navigate          Print the reaches up or down the river, or the way to another, as GeoJSON.
                      watershed navigate demo --reach 121 --mode DM
  connectivity      Print the river that each barrier cuts off and its removal would open.
                      watershed connectivity demo --barriers gauges

Load:
  load              Import a river network and index it. Returns when the network answers.
                      watershed load rivers flowlines.shp catchments.shp
  load_attributes   Add attributes, from a table with a row for each reach or from a raster.
                      watershed load_attributes rivers census.csv --attribute population
  load_sites        Load gauges, dams or other points, and place them on their reaches.
                      watershed load_sites rivers gauges gauges.csv
  load_grid         Attach a flow-direction grid, so that watersheds can be split at a point.
                      watershed load_grid rivers directions.tif

Look after:
  list              List the networks that are loaded.
                      watershed list --json
  stats             Count a network's reaches, pieces, vertices and bytes.
                      watershed stats demo
  verify            Check a network's index against plain walks and plain unions.
                      watershed verify demo --sample 50
  reindex           Build the index again from what was loaded. The old one answers meanwhile.
                      watershed reindex demo
  delete_sites      Remove a source of sites from a network.
                      watershed delete_sites demo gauges
  delete            Remove a network with all that was loaded into it.
                      watershed delete demo

Run:
  serve             Serve the API, the map and the admin. Without REDIS_URL, run jobs too.
                      watershed serve --port 8080
  quickstart        Load the files, or a demo basin if there is nothing to serve, and serve.
                      watershed quickstart rivers.gpkg
  stack             Run PostGIS, Redis, the server, Celery workers and beat on this machine.
                      watershed stack --workers 4
  worker            Run jobs and schedules without Redis. `serve` starts this by itself.
                      watershed worker --concurrency 2

Users and the database:
  createsuperuser   Make a login for the admin.
  changepassword    Change a user's password.
  drf_create_token  Make an API token for a user.
  migrate           Prepare a PostGIS database, at first and after each upgrade.

`watershed COMMAND --help` gives its options. `watershed help --commands` adds Django's others."""

ENTRIES = {
    name: (line, example)
    for name, line, example in re.findall(r"^  (\w+) +(.+)\n +(watershed .+)", OVERVIEW, re.M)
}
