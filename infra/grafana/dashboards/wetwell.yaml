# `wetwell grafana export` fills this folder each time the stack starts, so the dashboards match the running version.
apiVersion: 1
providers:
  - name: Wetwell
    type: file
    folder: Wetwell
    folderUid: wetwell
    options: {path: /var/lib/wetwell-dashboards}
