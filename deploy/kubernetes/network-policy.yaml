# Calls reach a server only through the proxy, so that no fleet is created on the wrong replica.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: accbs-servers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: server}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: proxy}
      ports:
        - port: 50051
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - port: 9464
