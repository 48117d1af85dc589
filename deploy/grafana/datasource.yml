# For Grafana's provisioning/datasources folder. It needs the Infinity plugin, and SPANWISE_URL and
# SPANWISE_TOKEN (a read token) in Grafana's environment.
apiVersion: 1
datasources:
  - name: Spanwise
    uid: spanwise
    type: yesoreyeram-infinity-datasource
    url: $SPANWISE_URL
    jsonData:
      auth_method: bearerToken
      allowedHosts: [$SPANWISE_URL]
    secureJsonData:
      bearerToken: $SPANWISE_TOKEN
