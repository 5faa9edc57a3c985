apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: outflow
  labels: {app.kubernetes.io/name: outflow}
spec:
  maxUnavailable: 1
  # No pod is ready while Redis or Postgres is away, which must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: outflow}
