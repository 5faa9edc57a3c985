# See docs/deployment.md. Redis, Postgres, the bucket and an Ingress are yours to bring.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml

images:
  - {name: outflow, newName: registry.example.com/outflow, newTag: v1.0.0}

# A generated name ends in a hash of the content, so a change restarts the workers,
# which read both only at their start.
configMapGenerator:
  - name: outflow
    files: [outflow.yaml]
secretGenerator:
  - name: outflow
    envs: [secrets.env]
