#!/usr/bin/env bash
# Draws the manual's pictures: draw.sh [ber] [goodput] [live-page] [reception]
set -euo pipefail
images=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$scratch"' EXIT
cd "$scratch"

# Points with rare failures need the most bits.
ber() {
  point() { fecflow ber --code "$1" --ebn0 "$2" --bits "$3" --seed 2027 -o "point-$1-$2.json"; }
  fecflow ber --code turbo-k5 --ebn0 0.2:0.4:0.1 --errors 50000 -o turbo.json
  fecflow ber --code recursive-r12 --ebn0 0.7,0.8 --errors 100000 -o recursive.json
  fecflow ber --code csoc-r12-long --ebn0 1.8,2 --errors 200000 -o long.json
  point turbo-k5 0.5 2e7; point turbo-k5 0.6 1e8; point turbo-k5 0.7 4e8; point turbo-k5 0.8 1.5e9
  point recursive-r12 0.9 3e8; point recursive-r12 0.95 2e9; point recursive-r12 1.0 4e9
  point csoc-r12-long 2.1 5e8; point csoc-r12-long 2.15 3e9; point csoc-r12-long 2.9 1e9
  fecflow ber --code ccsds-k7 --ebn0 1:4.5:0.5,4.8 --bits 6e7 --errors 2000 -o viterbi.json
  fecflow ber --code csoc-r12-j8 --ebn0 4:8:0.5,8.2 --bits 1e8 --errors 2000 -o threshold.json
  fecflow ber --merge {turbo,recursive,long,viterbi,threshold}.json point-*.json --plot "$images/ber.svg"
}

goodput() { (cd "$images" && cargo bench --bench goodput -- "$images/goodput.svg"); }

# It loses frames on purpose, and so exits with 3.
reception() {
  head -c 20000 /dev/zero |
    fecflow link - --baud 9600 --esn0 5 --drift -5 --bursts 25000:130000 --plot "$images/reception.svg" ||
    [ $? = 3 ]
}

live-page() {
  local port=${PORT:-8080}
  /usr/bin/python3 "$images/band.py" |
    fecflow rx - --rate 48k --frequency 435.5M --log frames.jsonl --web $port &
  sleep 31 # the length of the waterfall
  chromium --headless --no-sandbox --disable-gpu --hide-scrollbars --user-data-dir=chromium \
    --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --virtual-time-budget=1000 \
    --window-size=1300,1000 --screenshot="$images/live-page.png" "http://127.0.0.1:$port/"
}

[ $# -gt 0 ] || set -- ber goodput live-page reception
for picture; do "$picture"; done
