# The VDA 5050 master control of one fleet. Name your broker and your fleet below, and add this file to
# kustomization.yaml. See docs/connect.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: accbs-bridge
spec:
  replicas: 1
  # A new pod is not ready until the old one has let go of the fleet.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: bridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: bridge}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: bridge
          image: accbs
          args:
            - vda5050
            - --fleet=hall
            - --broker=mqtts://mosquitto:8883
            - --broker-ca=/etc/accbs/broker-ca.pem
            - --broker-user=accbs
            - --broker-password-file=/etc/accbs/broker-password
            - --server=https://accbs.accbs.svc:50050
            - --tls-ca=/etc/accbs/server-ca.pem
            - --token-file=/etc/accbs/token
            - --health-listen=0.0.0.0:50052
            - --metrics-listen=0.0.0.0:9465
            - --log-format=json
          ports:
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9465}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 1Gi}
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 2
          # It reconnects by itself, so a lost broker or server is no reason to restart it.
          livenessProbe:
            tcpSocket: {port: 50052}
            periodSeconds: 10
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: credentials, mountPath: /etc/accbs, readOnly: true}
      volumes:
        - name: credentials
          secret: {secretName: accbs-bridge, defaultMode: 0440}
