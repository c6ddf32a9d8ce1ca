apiVersion: v1
kind: Namespace
metadata:
  name: accbs
  labels:
    pod-security.kubernetes.io/enforce: restricted
