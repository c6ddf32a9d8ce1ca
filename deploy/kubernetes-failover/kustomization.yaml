# `kubectl apply -k deploy/kubernetes-failover`, in place of `deploy`. See docs/failover.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: accbs

resources:
  - namespace.yaml
  - servers.yaml

images:
  # Name the image that you have built and pushed.
  - name: accbs
    newName: accbs
    newTag: local
