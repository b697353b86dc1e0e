#!/usr/bin/env bash
# Usage: listening.sh HOST PORT. The services' health check.
exec 3<> "/dev/tcp/$1/$2"
