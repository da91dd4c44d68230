#!/bin/sh
# Make a private authority and one certificate for a cluster: ca.crt, tls.crt and tls.key.
# Whoever can read tls.key can run code on the cluster. The authority's key is not kept.
set -eu
folder=${1:?Usage: make-certificates.sh FOLDER [DAYS]}
days=${2:-365}
if [ -e "$folder/tls.key" ]; then
    echo "$folder already holds a key." >&2
    exit 1
fi
umask 077
mkdir -p "$folder"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

certificate() {
    openssl req -x509 -days "$days" -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 "$@"
}
certificate -subj "/CN=distsig authority" -keyout "$scratch/ca.key" -out "$folder/ca.crt" \
    -addext "keyUsage=critical,keyCertSign"
certificate -subj "/CN=distsig" -keyout "$folder/tls.key" -out "$folder/tls.crt" \
    -CA "$folder/ca.crt" -CAkey "$scratch/ca.key" \
    -addext "basicConstraints=critical,CA:FALSE" -addext "extendedKeyUsage=serverAuth,clientAuth"
