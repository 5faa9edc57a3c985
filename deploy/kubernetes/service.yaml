apiVersion: v1
kind: Service
metadata:
  name: outflow
  labels: {app.kubernetes.io/name: outflow}
spec:
  selector: {app.kubernetes.io/name: outflow}
  ports:
    - {name: http, port: 80, targetPort: http}
