# The role is made by `wetwell grafana grant`. Grafana takes the password from its own environment.
apiVersion: 1
datasources:
  - uid: wetwell
    name: Wetwell
    type: grafana-postgresql-datasource
    access: proxy
    url: database:5432
    user: wetwell_grafana
    jsonData: {database: wetwell, sslmode: disable, postgresVersion: 1500, maxOpenConns: 5}
    secureJsonData: {password: $WETWELL_GRAFANA_DATABASE_PASSWORD}
