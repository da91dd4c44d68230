scheduler: tls://scheduler:8786
tls: {ca_file: /tls/ca.crt, cert: /tls/tls.crt, key: /tls/tls.key}
timeout: 2m
