# `kubectl apply -k deploy`. It stands here because kustomize reads no file above its folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: accbs

resources:
  - kubernetes/namespace.yaml
  - kubernetes/servers.yaml
  - kubernetes/proxy.yaml
  - kubernetes/network-policy.yaml

images:
  # Name the image that you have built and pushed.
  - name: accbs
    newName: accbs
    newTag: local

configMapGenerator:
  - name: accbs-proxy
    files:
      - kubernetes/nginx.conf
      - kubernetes/replicas.conf
      - nginx/routing.conf
